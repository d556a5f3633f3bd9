"""The spike detector of Dan, Foged, Vandendriessche, Van Paesschen and Bertrand (2022).

Equations and sections are numbered as in that paper.
"""
