"""The figures of the book. Each function draws one panel, which a page sets beside or above the next."""
