"""Reactive services and synchronous condensing. 3.2.3(i); 3.2.3B; 3.2.3C."""
