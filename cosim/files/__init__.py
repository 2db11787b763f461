"""Text, tables and folders, as people save them."""
