"""Linear programmes, by HiGHS."""
