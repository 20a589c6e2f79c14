"""What the readers of all formats share: from lines to records, and from records to matrices."""
