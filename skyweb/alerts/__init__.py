"""Webhooks: what a live camera tells other systems, without their asking."""
