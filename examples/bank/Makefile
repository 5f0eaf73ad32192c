# Needs only scar_procedure.h. If that is not installed, say where it is: make CPPFLAGS=-IDIRECTORY
CFLAGS ?= -O2 -Wall -Wextra

bank.so: bank.c
	$(CC) $(CPPFLAGS) $(CFLAGS) -shared -fPIC $(LDFLAGS) -o $@ $<
