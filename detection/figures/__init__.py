"""Every Plotly figure of the project, for notebooks, the HTML export and the pages.

`timeline`, `velocity` and `reports` build the figures, in the colours of `style`. `export` puts
the first two in one HTML file. `motion` prepares the velocity map's arrows, and imports no Plotly.
`sites` builds a site's.
"""
