"""The current against time in a battery cycler's export."""
