"""Text that people type or read: spreadsheets coming in, and escaped prose going out."""
