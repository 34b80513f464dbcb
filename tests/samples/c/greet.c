struct descriptor { unsigned short length; char type, class; const char *text; };
extern int lib$put_output(const struct descriptor *);

int greet(void)
{
    static const struct descriptor line = {6, 14, 1, "from C"};
    return lib$put_output(&line);
}
