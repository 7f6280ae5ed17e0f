"""The numerical study of Berk and Toy (2022), run again and set beside its published figures."""
