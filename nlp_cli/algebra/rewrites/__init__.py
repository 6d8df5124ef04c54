"""Expressions into others of the same value: real ones, ones that do not overflow, and ones with derivative rules."""
