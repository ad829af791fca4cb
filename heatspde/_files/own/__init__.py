"""What our own files hold, and opening one of them."""
