"""Laws that hold for every combination of keys. Importing their modules enters them in `book.LAWS`."""

from laws import agreement, answers, building, imperfections, limits, measuring, outputs, turns

__all__ = ["agreement", "answers", "building", "imperfections", "limits", "measuring", "outputs", "turns"]
