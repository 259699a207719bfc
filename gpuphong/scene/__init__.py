"""What is drawn: plain immutable data, validated, knowing no backend."""
