# Timing constraints for @{NAME} on its own, in SDC. Set the period to your clock's.
# Inside a larger design, that design's clock constraint covers the core: it has one clock and no exceptions
# other than any that are named here.
set period 10.000
create_clock -name aclk -period $period [get_ports aclk]
set_input_delay -clock aclk [expr {$period * 0.3}] [get_ports {@{INPUTS}}]
set_output_delay -clock aclk [expr {$period * 0.3}] [get_ports {@{OUTPUTS}}]
@{RESET}
