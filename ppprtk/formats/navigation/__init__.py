"""The navigation messages as the satellites send them. Receivers' logs hand their raw words to `decoder`."""
