"""The one stage that checks what comes in, from a bag or from live topics."""
