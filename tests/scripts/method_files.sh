#!/usr/bin/env bash
# A method file, however it was saved, gives the same method or an error that names the cause.
# shellcheck source=tests/scripts/common.bash
source "$ROOT/tests/scripts/common.bash"

cp "$ROOT/tests/data/method-v1.options" good.options
analyse=("$BIN/imexglm-stability" -alpha 90 -points 11 -options_file)
solve=("$BIN/burgers" -grid 8 -steps 20 -pc_type redundant -reference_steps 200 -output none)

# The fixture is super4 under another name.
prints "temporal error" "${solve[@]}" -ts_imexglm_type super4
error=$(figure "temporal error")
prints "order at constant step               5" "${analyse[@]}" good.options
cp out expected

same() {
  prints "mine:" "${analyse[@]}" variant.options
  cmp out expected
  prints "method mine" ranks 2 "${solve[@]}" -options_file variant.options -ts_view
  holds "$(figure "temporal error") == $error"
}

# refused WORDS_OF_THE_TOOL [WORDS_IN_ANY_PROGRAM]
refused() {
  refuses "$1" "${analyse[@]}" variant.options
  refuses "${2:-$1}" "${solve[@]}" -options_file variant.options
}

cp good.options variant.options; same
sed 's/$/\r/' good.options >variant.options; same
sed -E 's/([0-9])e/\1D/g; s/ /\t/' good.options >variant.options; same
(printf '\xef\xbb\xbf' && cat good.options) >variant.options; refused "byte-order mark" "no_byte_order_mark"
sed 's/,/, /g' good.options >variant.options; refused "space beside a comma" "extra token"
tr '\n' '\r' <good.options >variant.options; refused "carriage return alone" "options file"
iconv -f ASCII -t UTF-16LE good.options >variant.options; refused "UTF-16" "options file"
iconv -f ASCII -t UTF-16BE good.options >variant.options; refused "UTF-16" "options file"
sed -E 's/(\.[0-9]{6})[0-9]+/\1/g' good.options >variant.options; refused "too few digits"
sed '/define_c /s/\./,/g' good.options >variant.options; refused "decimal commas"
sed 's/,/;/g' good.options >variant.options; same
sed 's/define_Ahat/define_A_hat/' good.options >variant.options; refused "lacks -ts_imexglm_define_Ahat"
head -c -33 good.options >variant.options; refused "lacks -ts_imexglm_define_name"
sed 's/name mine/name dimsim4/' good.options >variant.options; refused "already exists with other coefficients"
true >variant.options; refuses "is empty" "${analyse[@]}" variant.options
refuses "leave out one of the two" "${analyse[@]}" good.options -ts_imexglm_type bdf2

# The general form, typed with fractions: IMEX-BDF2.
printf -- '-ts_imexglm_define_%s\n' "name typed" "order 2" "c 1" "A 0" "Ahat 2/3" "U 1,0" "B 4/3,-2/3" "Bhat 8/9,-2/9" "V 4/3,1,-1/3,0" >typed.options
prints "temporal error" "${solve[@]}" -ts_imexglm_type bdf2
error=$(figure "temporal error")
prints "temporal error" "${solve[@]}" -options_file typed.options
holds "$(figure "temporal error") == $error"

# -ts_imexglm_method_file reads what people save.
analyse[-1]=-ts_imexglm_method_file
prints "temporal error" "${solve[@]}" -ts_imexglm_type super4
error=$(figure "temporal error")
saved() {
  cat >saved.txt
  prints "mine:" "${analyse[@]}" saved.txt
  cmp out expected
}
saved <good.options
(printf '\xef\xbb\xbf' && cat good.options) | saved
tr '\n' '\r' <good.options | saved
for encoding in UTF-16 UTF-16BE UTF-32; do iconv -f ASCII -t $encoding good.options | saved; done
sed 's/,/, /g' good.options | saved
sed 's/,/;/g' good.options | saved
sed 's/,/ /g' good.options | saved
sed -E 's/([ ,e])-([0-9])/\1\xe2\x88\x92\2/g' good.options | saved
sed -E '/define_A/s/(([^, ]+,){3}[^,]+),/\1\n/g' good.options | saved
prints "method mine" ranks 2 "${solve[@]}" -ts_imexglm_method_file saved.txt -ts_view
holds "$(figure "temporal error") == $error"
sed 's/define_Ahat/define_A_hat/' good.options >saved.txt; refuses "line 8" "${analyse[@]}" saved.txt
sed '/define_c /s/\./,/g' good.options >saved.txt; refuses "line" "${solve[@]}" -ts_imexglm_method_file saved.txt
cat good.options good.options >saved.txt; refuses "already given on line" "${analyse[@]}" saved.txt
refuses "missing.txt" ranks 2 "${solve[@]}" -ts_imexglm_method_file missing.txt
