"""Forecasts of irradiance and power for the next 15 minutes. `docs/nowcast.md` gives the method.

`nowcaster` runs these stages for each frame:

1. `transmission`: how much direct sunlight each layer lets through at each pixel.
2. `corridor`: that transmission upwind of the Sun, by its time of arrival.
3. `clear_sky_index`: the present irradiance over that of a clear sky.
4. `running_statistics`, `features` and `blend`: a network forecasts the change of that index.
5. `recalibration`: the camera's own past errors correct the forecast and its range.
6. `power`: pvlib turns the index into a plant's power.
"""
