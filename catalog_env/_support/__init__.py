"""What every layer may use: errors, warnings, validated settings, files and notebooks."""
