import json
from argparse import ArgumentParser, Namespace

from rshw.checks.faults.mapped import run_mapped_campaign
from rshw.checks.faults.results import KINDS, MAX_FAULTS, Campaign
from rshw.checks.faults.upsets import run_campaign
from rshw.checks.rates import CONFIDENCE
from rshw.cli.options import add_core_options, add_seed, core_of, positive
from rshw.cli.terminal import progress_bar
from rshw.core.description import Core
from rshw.errors import RshwError

_DEFAULT_UPSETS = 100_000
_FAULT_NAMES = {"upset": "upsets", "transient": "transients", "stuck": "stuck LUTs"}


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--kind",
        choices=KINDS,
        default="upset",
        help="upset (default): a stored bit flips; transient, stuck: an ECP5 LUT fails for a cycle, or for some blocks",
    )
    add(
        "--upsets",
        type=positive,
        metavar="N",
        help=f"how many faults, of any kind, up to {MAX_FAULTS} "
        f"(default: at least {_DEFAULT_UPSETS}; on a netlist, one in each LUT or flip-flop)",
    )
    add("--netlist", action="store_true", help="upset the ECP5 netlist in place of the Verilog")
    add("--double", action="store_true", help="flip two neighbouring bits of a RAM word each time")
    add_seed(parser, "the traffic and the faults")
    add("--json", action="store_true", help="print the counts and rates as JSON")
    add_core_options(parser, encoder=True)


def _print_table(rows: list[list[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print(*(f"{cell:{'>' if column > 1 else '<'}{widths[column]}}" for column, cell in enumerate(row)), sep="  ")


def _print_campaign(core: Core, campaign: Campaign, seed: int) -> None:
    print(f"{campaign.counts.total()} {_FAULT_NAMES[campaign.kind]}, seed {seed}", end="; ")
    print("the core has" if campaign.luts is None else f"the netlist has {campaign.luts} LUTs,", end=" ")
    print(f"{campaign.flip_flops} flip-flops and {campaign.ram_bits} RAM bits")
    _print_table(campaign.table(rates=False))
    if core.hardening.flight:
        print(f"upset_corrected pulsed for {campaign.reported} of them")
    if core.hardening.triple_logic and campaign.kind != "upset":
        print(f"{campaign.harmful(core)} did harm outside the output voters, which the datasheet lists")
    print(f"\nrates in percent, each with its {CONFIDENCE:.0%} confidence interval")
    _print_table(campaign.table(rates=True))


def run(args: Namespace) -> int:
    core, on_netlist = core_of(args), args.netlist or args.kind != "upset"
    if args.double and on_netlist:
        other = "--netlist" if args.netlist else f"--kind {args.kind}"
        raise RshwError(f"--double cannot be combined with {other}: it flips bits of the Verilog's RAM words")
    with progress_bar(args.upsets, "faults") as bar:

        def progress(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        if on_netlist:
            campaign = run_mapped_campaign(core, args.kind, args.upsets, args.seed, progress=progress)
        else:
            campaign = run_campaign(
                core, args.upsets or _DEFAULT_UPSETS, args.seed, double=args.double, progress=progress
            )
    if args.json:
        print(json.dumps(campaign.as_json()))
    else:
        _print_campaign(core, campaign, args.seed)
    return int(bool(campaign.harmful(core)))
