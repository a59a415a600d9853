"""What days that earlier releases stored lack, worked out from what they have. There is a module for each release."""
