! Two facilities, and each kind of statement.
	.TITLE	TEXTS	Messages of a test
	.IDENT	'V1.0'
	.FACILITY SHOP, 12 /PREFIX=SHOP__
	.SEVERITY INFO
	OPEN	<we are open! (until !UL)> /FAO=1	! The first is number 1.
	.SEVERITY ERROR
	SOLDOUT	"no <more> !AS" -
		/FAO_COUNT=1 /IDENTIFICATION=NONE /USER_VALUE=7
	.BASE	100
	FIRE	/FATAL <fire>
	.LITERAL SHOP_ONE, SHOP_TWO, SHOP_LAST = (SHOP__FIRE@-3) - ^X1000*2, SHOP_AFTER
	.FACILITY /SYSTEM YARD 3
	WET	<wet paint> /WARNING
	.END
