int main(int count, char **words) {
#ifdef REPLAY
    int status = replay();
    (void)count, (void)words;
#else
    int replays = count == 2 && strcmp(words[1], "replay") == 0, status = 2;
    if (replays || count <= 1) status = replays ? replay() : converse();
    else fputs("error: the only argument that it takes is `replay`\n", stderr);
    if (fflush(stdout) != 0 || ferror(stdout)) perror("error: cannot write to standard output"), status = 2;
#endif
    return status;
}
