"""Compact SSR (RTCM message 4073), as QZSS sends it on L6 for CLAS and MADOCA-PPP."""
