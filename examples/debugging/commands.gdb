set case-sensitive off
break stock.bli:22
ignore 1 1
continue
print index
print *entry
next
print value
print worth[0]
print nuts.item_price
backtrace
watch worth[1]
continue
continue
