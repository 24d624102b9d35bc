"""The schedulers that Tetris is compared with. They count in whole bytes."""
