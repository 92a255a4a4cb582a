# Timing constraints for @{NAME} on its own, in SDC. Set the period to that of your clock.
# Inside a larger design, that design's clock constraint covers the core: the core has one clock, and needs
# no timing exceptions other than any in this file.
set period 10.000
create_clock -name aclk -period $period [get_ports aclk]
set_input_delay -clock aclk [expr {$period * 0.3}] [get_ports {@{INPUTS}}]
set_output_delay -clock aclk [expr {$period * 0.3}] [get_ports {@{OUTPUTS}}]
@{RESET}
