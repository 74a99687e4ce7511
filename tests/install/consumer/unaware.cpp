// Never names malloc, but keeps a megabyte from operator new.
char *kept;

int main()
{
    kept = new char[1000000];
}
