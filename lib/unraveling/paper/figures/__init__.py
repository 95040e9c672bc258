"""The figures of the book. Each function makes one panel, which a page sets beside or above the next."""
