"""What cells and headings hold."""
