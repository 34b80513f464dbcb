.FACILITY SEARCH,100 /PREFIX=SEARCH_

.SEVERITY INFORMATIONAL
USAGE   <the command is: files text [/EXACT] [/NUMBERS] [/LIMIT=lines] [/OUTPUT=file]>

.SEVERITY WARNING
NOMATCH <no line holds "!AS">/FAO=1
OPENIN  <cannot open !AS>/FAO=1
READ    <cannot read !AS>/FAO=1

.SEVERITY FATAL
OPENOUT <cannot create !AS>/FAO=1
SYNTAX  <cannot understand the command at "!AS">/FAO=1
WRITE   <cannot write the results>

.END
