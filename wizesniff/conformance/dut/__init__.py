"""`check --dut`: triggers a device through its maker's driver, and captures what it sends."""
