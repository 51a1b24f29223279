"""Tables as text, Markdown, HTML and LaTeX, and plots. No statistics. Internal."""
