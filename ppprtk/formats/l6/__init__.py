"""QZSS L6 and the compact SSR (RTCM message 4073) that it carries, for CLAS and MADOCA-PPP."""
