# Waves of threads. Each builds a table of its own, sorts it and ends.
use strict;
use warnings;
use threads;

sub summarise {
    my ($shift) = @_;
    my %lines = map { ("line$_" => [ $_, '-' x (($_ + $shift) % 240) ]) } 1 .. 45_000;
    my $length = 0;
    $length += length $lines{$_}[1] for sort keys %lines;
    return $length;
}

my $total = 0;
for my $wave (1 .. 3) {
    my @workers = map { threads->create(\&summarise, $wave * $_) } 1 .. 4;
    $total += $_->join for @workers;
}
print "$total\n";
