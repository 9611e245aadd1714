"""The audit of sizes: true samples must give uniform p-values. Run it with `make audit`."""
