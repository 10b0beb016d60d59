"""From frames to answers: conversations, statistics, firmware and conformance."""
