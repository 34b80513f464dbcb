/* Uses each kind of symbol: common, weak, static, and one that is defined in MACRO-32. */
extern int triple(int);
extern int weigh_the_items_of_a_table_one_by_one(const short *, int);
extern int absent(void) __attribute__((weak));

int tally;
static const short items[] = {1, 2, 3, 4};
static int calls[1000];
int (*hook)(int) = triple;

int main(void)
{
    tally = 1000;
    calls[999] += weigh_the_items_of_a_table_one_by_one(items, 4); /* 44, and tally grows by 1 */
    return tally + calls[999] + hook(calls[999]) + (absent ? 1 : 0);
}
