"""IGS SSR (message 4076) and RTCM SSR, which share their correction fields."""
