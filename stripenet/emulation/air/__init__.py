"""The radio channel around each stripe: it gives the TXs their estimates, and takes what they emit.

Read `stripe_air.py` first. `air_messages.py` lists what passes between the air and the driver.
"""
