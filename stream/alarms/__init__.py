"""The one life of an alarm, the rules that withhold one, operators' rulings, incidents and handling."""
