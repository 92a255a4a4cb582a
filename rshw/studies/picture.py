"""The demo's picture: drawing it, and converting it to and from blocks of symbols."""

import io

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from rshw.model.rs.block_format import BlockFormat, Symbols

SIZE = (240, 160)


def draw() -> Image.Image:
    """A satellite over a planet's limb."""
    scale = 4  # supersampling, for smooth edges
    width, height = (scale * side for side in SIZE)
    sky = np.linspace((4, 6, 28), (24, 44, 96), height).astype(np.uint8)
    image = Image.fromarray(np.repeat(sky[:, None], width, axis=1))
    pen = ImageDraw.Draw(image)
    for x, y in np.random.default_rng(3).integers((0, 0), (width, height), (50, 2)).tolist():
        pen.circle((x, y), 2, "white")
    for radius, colour in (716, (70, 130, 210)), (704, (150, 205, 250)), (696, (28, 96, 176)):
        pen.circle((260, 1120), radius, colour)
    for land in (60, 490, 330, 570), (240, 540, 480, 660), (520, 560, 640, 620):
        pen.ellipse(land, (62, 150, 92))
    for radius in 90, 130, 170:
        pen.arc((680 - radius, 230 - radius, 680 + radius, 230 + radius), 100, 150, (255, 220, 120), 6)
    pen.line((500, 190, 860, 190), "silver", 8)
    for left in (*range(490, 620, 44), *range(742, 860, 44)):
        pen.rectangle((left, 145, left + 38, 235), (44, 84, 200), "lightblue", 3)
    pen.rectangle((640, 140, 720, 240), (224, 180, 70), "white", 3)
    pen.pieslice((645, 240, 715, 300), 180, 360, "white")
    pen.text((60, 70), "rshw", "white", ImageFont.load_default(130))
    return image.resize(SIZE, Image.Resampling.LANCZOS)


def to_messages(image: Image.Image, block_format: BlockFormat) -> list[Symbols]:
    symbol_bits = block_format.code.symbol_bits
    bits = np.unpackbits(np.asarray(image))
    bits = np.pad(bits, (0, -len(bits) % (symbol_bits * block_format.data_length)))
    place_values = 1 << np.arange(symbol_bits)[::-1]
    return list((bits.reshape(-1, block_format.data_length, symbol_bits) @ place_values).astype(np.uint16))


def from_blocks(blocks: list[Symbols], block_format: BlockFormat) -> Image.Image:
    symbols = np.concatenate([block[: block_format.data_length] for block in blocks])
    bits = symbols[:, None] >> np.arange(block_format.code.symbol_bits)[::-1] & 1
    return Image.frombytes("RGB", SIZE, np.packbits(bits.astype(np.uint8)).tobytes())


def side_by_side(panels: dict[str, Image.Image]) -> Image.Image:
    width, height = (2 * side for side in SIZE)
    sheet = Image.new("RGB", (len(panels) * (width + 8) - 8, height + 30), "white")
    for index, (title, panel) in enumerate(panels.items()):
        sheet.paste(panel.resize((width, height), Image.Resampling.NEAREST), (index * (width + 8), 30))
        ImageDraw.Draw(sheet).text((index * (width + 8) + 2, 4), title, "black", ImageFont.load_default(18))
    return sheet


def png(image: Image.Image) -> bytes:
    file = io.BytesIO()
    image.save(file, "PNG", optimize=True)
    return file.getvalue()
