# Indexes parts by name, three times over. Each index is freed in hash order, which is no order of
# addresses.
use strict;
use warnings;

my $total = 0;
for my $edition (1 .. 3) {
    my %parts;
    for my $number (1 .. 180_000) {
        $parts{"part-$edition-$number"} = [ $number, '#' x ($number * 7 % 320) ];
    }
    $total += keys %parts;
}
print "$total\n";
