# Builds search.exe. Run it with: run32 search.exe -- '*.b32' ROUTINE /NUMBERS

OBJECTS = main.obj command.obj files.obj messages.obj

search.exe: $(OBJECTS)
	link32 $(OBJECTS) -o $@

# The library must exist before the first compilation; after that the .d files say who reads it.
%.obj: %.b32 | search.l32
	bliss $< -o $@ --depfile $*.d

%.obj: %.msg
	asm32 $< -o $@

search.l32: search.r32
	libr compile $< -o $@ --depfile search.d

clean:
	rm -f search.exe search.l32 *.obj *.d

.PHONY: clean

-include $(wildcard *.d)
