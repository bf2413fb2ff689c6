"""The LED behind the pinhole: on a serial port, switched by hand, or simulated."""
