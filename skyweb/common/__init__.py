"""What every floor may use: forms, paging, downloads, refusals, times and pictures."""
