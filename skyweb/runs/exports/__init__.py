"""Result files that take too long for a request. Workers make them, and they are kept a while."""
