"""The internal form of a problem: translation, evaluation, differences and scaling."""
