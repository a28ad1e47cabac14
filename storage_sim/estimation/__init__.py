"""The battery management system. It sees sensor readings and nominal parameters only."""
