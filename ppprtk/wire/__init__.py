"""What the formats share: bit fields, checksums, framing and text."""
