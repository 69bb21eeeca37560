"""The pages that show several apps together. A new one of that kind goes here."""
