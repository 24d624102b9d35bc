"""The kernel's work in Python, for a computer with no C++ compiler. The circuits are the same.

Each module mirrors the file of the same name under kernel/, which explains the method, and breaks
ties in the same way. Tetris and rotor on the standard Beneš fabric are in `algorithms` already. The
searches of `auto` and the relaying planners would take hours in Python, and are left out.
"""
