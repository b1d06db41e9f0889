"""A document of paragraphs and sections, and its two forms: an HTML page and a Word file."""
