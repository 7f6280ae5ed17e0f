from .sections import Overall as Overall
