int tally;

static int weight(int position)
{
    switch (position) {
    case 0: return 1;
    case 1: return 5;
    case 2: return 7;
    case 3: return 3;
    case 4: return 9;
    default: return 0;
    }
}

int weigh_the_items_of_a_table_one_by_one(const short *items, int count)
{
    int sum = 0;
    while (count--)
        sum += items[count] * weight(count);
    tally++;
    return sum;
}

/* The same, by a name that MACRO-32 can spell. */
int weigh_all(const short *, int) __attribute__((alias("weigh_the_items_of_a_table_one_by_one")));
