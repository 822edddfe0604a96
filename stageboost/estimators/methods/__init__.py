"""What a fitted booster offers. All of it is read from the record of its fit."""
