"""The logs of modems and of UE simulators."""
