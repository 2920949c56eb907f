"""What an economy is: parameters, presets, shock processes and prices."""
