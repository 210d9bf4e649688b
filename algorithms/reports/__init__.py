"""Self-contained HTML reports: a page (page), maps (maps), charts (charts) and ramps (colours).

They need numpy alone. Every function takes plain text and escapes it.
"""
