"""What every app may use: forms, paging, downloads, refusals, times and pictures."""
