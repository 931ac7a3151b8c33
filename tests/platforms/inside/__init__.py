"""What runs under another kernel. pytest collects these tests only when they are named."""
