# The paper's resampling: reads 0s and 1s, and prints each n-day pattern's share of 10,000 * 2^n blocks.
n <- as.integer(commandArgs(TRUE)[1])
moves <- scan("stdin", quiet = TRUE)
blocks <- length(moves) %/% n
count <- function(copy) tabulate(colSums(matrix(copy[1:(blocks * n)], n) * 2^((n - 1):0)) + 1, 2^n)
set.seed(0)
counts <- colSums(boot::tsboot(moves, count, R = ceiling(10000 * 2^n / blocks), l = n, sim = "geom")$t)
cat(counts / sum(counts))
