# Timing constraints for synthesizing @{NAME} out of context in Vivado. Set the period to that of your clock.
# Inside a larger design, that design's clock constraint covers the core.
create_clock -name aclk -period 10.000 [get_ports aclk]
set_input_delay -clock aclk 3.000 [get_ports {@{INPUTS}}]
set_output_delay -clock aclk 3.000 [get_ports {@{OUTPUTS}}]
@{RESET}
