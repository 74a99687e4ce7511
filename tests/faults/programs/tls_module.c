/* A library with thread-local storage, which makes the dynamic linker allocate. */

int count_call(void);

int count_call(void)
{
    static _Thread_local int calls;
    return ++calls;
}
