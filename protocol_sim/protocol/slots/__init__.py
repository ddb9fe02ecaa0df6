"""The kinds of slot that a `Plan` lays out, each as it runs on the medium."""
