"""What drivers share whatever their protocol."""
