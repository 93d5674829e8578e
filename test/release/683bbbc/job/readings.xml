<readings>
  <r kind="b"><s>plain</s><i>1</i><huge>1</huge><d>10.10</d><f>1.5</f><b>true</b><day>2031-04-05</day><local>2031-04-05T06:07:08</local><utc>2031-04-05T06:07:08Z</utc><zoned>2031-04-05T06:07:08+02:00</zoned><fine>2031-04-05T06:07:08.123456789</fine><n>1</n><n>2</n><on>2031-01-01</on><on>2031-01-02</on></r>
  <r kind="a"><s>"q", a	tab, a \ and
a line 🪢</s><i>-9223372036854775808</i><huge>12345678901234567890</huge><d>-0.000001</d><f>-2E-10</f><b>0</b><day>1969-12-31</day><local>1960-01-01 00:00:00.5</local><utc>1969-12-31T23:59:59.999999Z</utc><zoned>2031-04-05T00:00:00-05:30</zoned><fine>2031-04-05T06:07:08</fine><n>30</n></r>
  <r kind="b"><s>=1+1</s><i> +007 </i><d>12345678901234567.5</d><f>1e300</f><b>1</b><day>2024-02-29</day><local>2024-02-29T23:59:59</local></r>
  <r><s/><i/><d/><f/><b/><day/><local/><utc/></r>
  <r kind="a"/>
</readings>
