"""From templates to a target's gates."""
