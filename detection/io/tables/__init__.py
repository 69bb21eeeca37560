"""Tables of weather, irradiance, cloud bases and labels. A new table format goes here."""
