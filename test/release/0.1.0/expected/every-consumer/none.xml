<?xml version="1.0" encoding="UTF-8"?>
<r v="1">
</r>
